"""`txchain bench`: how long each stage takes, beside HiGHS."""
