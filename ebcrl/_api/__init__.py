"""The public functions and classes, which call the stages in order."""
