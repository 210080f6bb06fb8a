"""What only the names of earlier releases need. Nothing else imports it."""
