"""A site in Gazebo: its world, what that shows, and the vehicle's hardware. Start at `staging`."""
