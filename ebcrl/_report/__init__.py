"""Words and pictures. Every statistic that they show comes from `_results`."""
