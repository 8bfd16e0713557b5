"""Reading and writing files. Import each module where it is needed: several load pandas."""
