"""What is written for clients from the published results: deliveries and previews."""
