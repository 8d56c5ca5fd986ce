"""What a review may know about each stock: its averages, accounts, standing, and the figures made of them."""
