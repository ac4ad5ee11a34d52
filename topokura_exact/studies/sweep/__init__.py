"""Following one parameter: every threshold, and a proved count on each interval between them."""
