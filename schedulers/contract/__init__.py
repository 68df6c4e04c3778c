"""What a scheduler is told, what it answers, and the evaluation of that answer."""
