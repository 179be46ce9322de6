"""What a running Gazebo world shows. Start at `scene`."""
