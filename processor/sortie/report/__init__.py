"""What a replay shows to people: a page of its days, and its policies side by side."""
