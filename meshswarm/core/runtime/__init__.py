"""What stands behind `Agent`: its connection, time, requests and journal. A protocol never imports this."""
