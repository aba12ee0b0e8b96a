"""What a run stores, and how stored runs are opened, compared and verified."""
