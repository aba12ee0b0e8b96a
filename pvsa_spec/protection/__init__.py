"""What a relay sees and does: its place, its margin, and the settings that it needs."""
