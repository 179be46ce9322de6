"""The one verified planning function, its options and its result. Start at `planner`."""
