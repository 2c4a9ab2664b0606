"""Speech to text with Whisper, for both model families."""
