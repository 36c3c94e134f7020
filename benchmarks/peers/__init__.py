"""What a competent user would write without snapfit. Each returns a tuple of estimates."""
