"""The series, its containers, and where its rows lie in time."""
