"""Private foundations: curves in and out, the timeline, bases and linear algebra."""
