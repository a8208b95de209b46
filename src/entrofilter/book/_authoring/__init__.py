"""What a chapter calls, and the records that it leaves among its outputs."""
