"""The asv suite, and the baselines that it compares with."""
