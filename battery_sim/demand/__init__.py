"""What a pack is asked for: profiles, the vehicle, and random episodes."""
