"""What a learner minimises: objectives of what happened to the cells, and costs from them."""
