"""What gazebo_node is to a vehicle and to its world. Start at `hardware`."""
