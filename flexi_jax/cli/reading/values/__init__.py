"""What the text in a column means: numbers, dates, periods, times, durations or levels."""
