"""What a scheduler is told, what it answers, and the judge of that answer."""
