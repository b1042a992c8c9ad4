"""Small helpers that know no stage: names, graphs, moments, files and progress bars."""
