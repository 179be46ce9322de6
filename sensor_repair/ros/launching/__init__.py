"""What the launch files share. Start at `actions`."""
