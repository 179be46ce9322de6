"""The operator's web page, its server and the history of events. Start at `server`."""
