"""What a file from someone else's instrument needs before it can be judged."""
