-- Both are null for a matrix from before. A job's worker then looks at its weights.

ALTER TABLE matrices ADD COLUMN negative_entry TEXT; -- the first, in words; null if there is none
ALTER TABLE matrices ADD COLUMN column_labels_hash TEXT;
