"""Design values that follow from each result and the specimen's material."""
