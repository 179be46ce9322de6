"""What happened, kept whether or not a console runs. Start at `writer`."""
