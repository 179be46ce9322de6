"""The vehicle behind `navigator:=nav2`. Start at `vehicle`."""
