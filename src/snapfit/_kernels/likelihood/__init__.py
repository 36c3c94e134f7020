"""The likelihood of one sample, with another distribution in each lane."""
