"""The rule `any-device`, which measures all that it needs to know of the devices."""
