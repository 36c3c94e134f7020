"""The one home of labels: describing them, matching them, and putting them on results."""
