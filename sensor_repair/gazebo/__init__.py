"""A site in Gazebo, with no ROS: its world, and a vehicle to steer there. Start at `staging`."""
