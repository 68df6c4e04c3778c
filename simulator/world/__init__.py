"""The sites, weather, traffic and events of a scenario, for any stretch of time."""
