"""What the calls do with a network. Each public call hands over to its module here."""
