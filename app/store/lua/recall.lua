-- Find the job that an Idempotency-Key made. Unlike a submission, this runs while Redis is full.
return job_of_key(ARGV[1], ARGV[2]) or {}
