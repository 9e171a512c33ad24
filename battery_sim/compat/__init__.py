"""What serves only earlier releases: migrations of stored files, and their learners."""
