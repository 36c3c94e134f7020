"""Families, priors, and what a fit takes as known."""
