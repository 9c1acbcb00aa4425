"""What detectors record, and how they see the sky."""
