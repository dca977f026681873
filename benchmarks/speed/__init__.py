"""Speed and memory, as ratios between runs that alternate on one machine."""
