"""What is due, and what needs attention: due dates, limits, alerts and health."""
