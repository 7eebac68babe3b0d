-- What a job uses beside jobs.matrix_id: further terms of a sum, a mass, or the job it starts from.

CREATE TABLE job_inputs (
    job_id   TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    input_id TEXT NOT NULL, -- no foreign key: a finished job outlives its inputs
    PRIMARY KEY (job_id, input_id)
);

CREATE INDEX job_inputs_by_input ON job_inputs (input_id, job_id);
