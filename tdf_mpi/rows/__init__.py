"""A row of the list, as it enters the follow-up and as it leaves. No file is read."""
