"""Who picks the controller, and when: a single controller, a mix, or a learner."""
