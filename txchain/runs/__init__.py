"""What is made of one link's results: a report, a payload, or a file of samples."""
