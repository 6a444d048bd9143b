"""What only older stored files need. It is imported where one is opened."""
