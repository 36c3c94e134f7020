"""The terms of the likelihood of sixteen samples, and the stage that runs formulas on them."""
