"""Names of the reviews and the indices that only released programs use."""

# The cause under which released versions journalled an off-cycle review.
OFF_CYCLE = "off-cycle review"
