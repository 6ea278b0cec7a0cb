"""Labels, calendars and the timeline."""
