"""What every other part may use: errors, text, files and teams."""
