"""The learners of releases 1.0.0 and 1.1.0, with which the lives that they saved go on."""
