"""A plan for autopilots, map viewers, spreadsheets and Gazebo. Start at `writing`."""
