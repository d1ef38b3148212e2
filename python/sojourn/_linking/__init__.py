"""What a network needs of its stores, and the streams that pass between them."""
