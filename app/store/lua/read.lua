-- Read a job and, if it has ended with one short piece of outcomes, that too.
return {whole_record(ARGV[1]), short_outcome(ARGV[1])}
