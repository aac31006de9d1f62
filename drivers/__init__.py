"""The SourceMeter and Ammeter interfaces, and the instruments that implement them."""
