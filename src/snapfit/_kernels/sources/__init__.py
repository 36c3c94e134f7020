"""Where values come from: arrays, groups and random draws, all as tiles."""
