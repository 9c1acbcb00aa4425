"""Where an event lies on the sky, and how loud it is, from the strain along its track."""
