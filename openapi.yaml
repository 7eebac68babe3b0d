openapi: 3.1.0
info:
  title: eigend
  description: POST a matrix, poll, get its eigenpairs. Words may come in any letter case. Unknown fields and query parameters are refused. Later versions may add fields, and values to those that the service reports.
  license:
    name: MIT
    identifier: MIT
  version: 0.1.0
paths:
  /healthz:
    get:
      tags:
      - health
      summary: Liveness
      operationId: healthz
      responses:
        '200':
          description: The process answers
          content:
            text/plain:
              schema:
                type: string
              example: |
                ok
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
  /metrics:
    get:
      tags:
      - health
      summary: Prometheus metrics
      description: Of the whole service, whoever's key asks.
      operationId: metrics
      responses:
        '200':
          description: The metrics
          content:
            application/openmetrics-text:
              schema:
                type: string
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /readyz:
    get:
      tags:
      - health
      summary: Readiness
      operationId: readyz
      responses:
        '200':
          description: The database and the blob store were just read and written
          content:
            text/plain:
              schema:
                type: string
              example: |
                ok
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
  /v1/jobs:
    get:
      tags:
      - jobs
      summary: List jobs
      operationId: list_jobs
      parameters:
      - name: status
        in: query
        description: Only jobs with this status.
        required: false
        schema:
          $ref: '#/components/schemas/Status'
      - name: matrix
        in: query
        description: Only jobs that use the matrix with this id.
        required: false
        schema:
          type: string
      - name: limit
        in: query
        description: The most items on the page. It has fewer where they are large, and then a `next`.
        required: false
        schema:
          type: integer
          format: int64
          default: 100
          maximum: 1000
          minimum: 1
      - name: after
        in: query
        description: The `next` of the page before.
        required: false
        schema:
          type: string
      responses:
        '200':
          description: A page
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Page_Job'
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
    post:
      tags:
      - jobs
      summary: Queue a job
      operationId: submit_job
      parameters:
      - name: wait
        in: query
        description: |-
          Holds the answer until the job has ended, for at most this many seconds. The default is 60
          for `/v1/solve`, and otherwise 0.
        required: false
        schema:
          type: number
          format: double
          maximum: 86400
          minimum: 0
      - name: Idempotency-Key
        in: header
        description: |-
          Makes a retry safe: the same request with the same key gives what the first one created,
          for as long as that exists. Another request with that key is a conflict.
        required: false
        schema:
          type:
          - string
          - 'null'
          maxLength: 255
          minLength: 1
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/JobRequest'
        required: true
      responses:
        '200':
          description: It ended, in whatever way, during the wait
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        '202':
          description: Queued
          headers:
            Location:
              schema:
                type: string
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}:
    get:
      tags:
      - jobs
      summary: Poll a job
      operationId: get_job
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: wait
        in: query
        description: |-
          Holds the answer until the job has ended, for at most this many seconds. The default is 60
          for `/v1/solve`, and otherwise 0.
        required: false
        schema:
          type: number
          format: double
          maximum: 86400
          minimum: 0
      responses:
        '200':
          description: The job
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
    delete:
      tags:
      - jobs
      summary: Delete a job, with its log and vectors
      description: A conflict while it is unfinished, or an unfinished job starts from it.
      operationId: delete_job
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '204':
          description: Deleted
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/cancel:
    post:
      tags:
      - jobs
      summary: Cancel a job
      description: |-
        Waits up to 5 s for the job to stop. It keeps its best pairs, also those of a checkpoint from which
        it was waiting to go on. An ended job stays as it is.
      operationId: cancel_job
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '200':
          description: The job
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/log:
    get:
      tags:
      - jobs
      summary: Follow a job's residual log
      description: |-
        From its start, then live to its end: a record for each convergence test, and last
        `{"seq", "status"}`. With `Accept: text/event-stream` they are server-sent events, whose id is
        `seq` and the last of which is named `end`; otherwise one JSON object a line, after a
        blank for each 15 s of silence. The first 10,000 records are all kept, and later ones thinned. A
        stream that closes before its last line was interrupted: resume it.
      operationId: get_log
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: after
        in: query
        description: Resumes after this `seq`.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: Last-Event-ID
        in: header
        description: As `after`, which it overrides.
        required: false
        schema:
          type:
          - integer
          - 'null'
          format: int64
          minimum: 0
      responses:
        '200':
          description: The log
          content:
            application/x-ndjson:
              schema:
                $ref: '#/components/schemas/LogRecord'
              example:
                matvecs: 1
                residual: 0.92
                seconds: 0.0001
                seq: 1
                stage: lanczos
                value: 2.4
            text/event-stream:
              schema:
                type: string
              example: |+
                id: 4
                event: end
                data: {"seq":4,"status":"succeeded"}

        '204':
          description: The last line has been read already
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/plot.svg:
    get:
      tags:
      - plots
      summary: Plot a job's residual
      description: |-
        On a log scale against products, as far as the job has come, with its stages in colours and any
        predicted rate dashed.
      operationId: plot_residual
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: width
        in: query
        description: In pixels. The text keeps its size.
        required: false
        schema:
          type: integer
          format: int32
          default: 720
          maximum: 1200
          minimum: 280
      - name: with
        in: query
        description: Up to 7 more jobs to overlay, with commas between their ids.
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The picture
          content:
            image/svg+xml:
              schema:
                type: string
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/values.svg:
    get:
      tags:
      - plots
      summary: Plot a job's eigenvalues
      operationId: plot_values
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: width
        in: query
        description: In pixels. The text keeps its size.
        required: false
        schema:
          type: integer
          format: int32
          default: 720
          maximum: 1200
          minimum: 280
      responses:
        '200':
          description: The picture
          content:
            image/svg+xml:
              schema:
                type: string
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/vector.svg:
    get:
      tags:
      - plots
      summary: Plot one of a job's vectors
      description: Its entries against their rows. A conflict if the job has no result.
      operationId: plot_vector
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: width
        in: query
        description: In pixels. The text keeps its size.
        required: false
        schema:
          type: integer
          format: int32
          default: 720
          maximum: 1200
          minimum: 280
      - name: pair
        in: query
        description: 'Which one, from 1. Default: 1.'
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      responses:
        '200':
          description: The picture
          content:
            image/svg+xml:
              schema:
                type: string
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}/vectors:
    get:
      tags:
      - jobs
      summary: Download a job's vectors
      description: |-
        n by k, a column a pair, with the same bits in every format. They are orthonormal, under the mass
        if there is one; for `nonsymmetric` and `quadratic` they have length 1, and for `pagerank` the sum 1. The entry of
        largest magnitude is real and positive. A conflict if the job has no result. JSON, CSV and
        Parquet have the matrix's labels too.
      operationId: get_vectors
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: format
        in: query
        description: 'Default: json.'
        required: false
        schema:
          type: string
          enum:
          - json
          - npy
          - mtx
          - csv
          - parquet
      - name: side
        in: query
        description: '`left` for `svd` and `pca`, and for the y with yᴴA = λ yᴴB of `nonsymmetric` and `quadratic`; `means` and `scales` for what `pca` took off each column and divided it by. Default: right.'
        required: false
        schema:
          type: string
          description: In the order in which a job's sets of vectors are kept.
          enum:
          - right
          - left
          - means
          - scales
      responses:
        '200':
          description: The vectors
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Vectors'
            text/plain:
              schema:
                type: string
            text/csv:
              schema:
                type: string
            application/octet-stream:
              schema:
                $ref: '#/components/schemas/File'
            application/vnd.apache.parquet:
              schema:
                $ref: '#/components/schemas/File'
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/matrices:
    get:
      tags:
      - matrices
      summary: List matrices
      operationId: list_matrices
      parameters:
      - name: limit
        in: query
        description: The most items on the page. It has fewer where they are large, and then a `next`.
        required: false
        schema:
          type: integer
          format: int64
          default: 100
          maximum: 1000
          minimum: 1
      - name: after
        in: query
        description: The `next` of the page before.
        required: false
        schema:
          type: string
      responses:
        '200':
          description: A page
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Page_Matrix'
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
    post:
      tags:
      - matrices
      summary: Store a matrix
      description: |-
        The body is the file, whatever its `Content-Type`, or a multipart form with one file: Matrix
        Market, Harwell- or Rutherford-Boeing, JSON, MAT, Octave, npy, npz, PETSc, HDF5, DMIG, METIS,
        or a table in text,
        Parquet or xlsx; also inside gzip, bzip2, xz, zstd, zip or tar. JSON is an array of rows, or an
        object with `shape`, `values` (and `values_imag`), and `rows` and `cols` or `indptr` and
        `indices`, which start at 0.
      operationId: upload_matrix
      parameters:
      - name: name
        in: query
        description: A label for people.
        required: false
        schema:
          type: string
          maxLength: 1000
        example: bridge deck
      - name: variable
        in: query
        description: Which variable, dataset, sheet or member of a file that holds several matrices.
        required: false
        schema:
          type: string
      - name: symmetrize
        in: query
        description: |-
          Makes the matrix Hermitian: by the average or the maximum of mirrored entries, or by
          mirroring one triangle.
        required: false
        schema:
          type: string
          enum:
          - average
          - max
          - upper
          - lower
      - name: format
        in: query
        description: |-
          What a table is: the matrix itself, a graph's edges, a long table of a row's label, a
          column's label and perhaps a value, or triplets of two indices and a value. Or what an
          `indptr` is of, where its file does not say.
        required: false
        schema:
          type: string
          enum:
          - dense
          - edges
          - bipartite
          - triplets
          - csr
          - csc
      - name: columns
        in: query
        description: 'The columns of a table to use, in this order: names, numbers from 1, or ranges such as 2-40.'
        required: false
        schema:
          type: string
      - name: label_column
        in: query
        description: The column of a dense table that names its rows, or `none`.
        required: false
        schema:
          type: string
      - name: header
        in: query
        description: Whether a table's first row names its columns.
        required: false
        schema:
          type: boolean
      - name: decimal
        in: query
        description: The mark before a number's decimals. The other one groups thousands.
        required: false
        schema:
          type: string
          enum:
          - point
          - comma
      - name: shape
        in: query
        description: The size of a matrix of triplets. By default their largest indices set it.
        required: false
        schema:
          type: string
          pattern: ^[0-9]+[xX][0-9]+$
      - name: index_base
        in: query
        description: The first index of triplets. By default 0 if an index 0 occurs, else 1.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 1
          minimum: 0
      - name: directed
        in: query
        description: |-
          Whether edges have directions, with a row as a source. Without it, an edge joins both ways
          for a Hermitian problem, and other problems are refused where that matters.
        required: false
        schema:
          type: boolean
      - name: duplicates
        in: query
        description: Joins all listings of an edge, or of a place in a long table.
        required: false
        schema:
          type: string
          enum:
          - sum
          - max
      - name: problem
        in: query
        description: What the matrix is wanted for, which settles how some tables are read.
        required: false
        schema:
          $ref: '#/components/schemas/ProblemKind'
      - name: Idempotency-Key
        in: header
        description: |-
          Makes a retry safe: the same request with the same key gives what the first one created,
          for as long as that exists. Another request with that key is a conflict.
        required: false
        schema:
          type:
          - string
          - 'null'
          maxLength: 255
          minLength: 1
      requestBody:
        content:
          application/json:
            schema:
              type: array
              items:
                type: array
                items:
                  type: number
                  format: double
            example:
            - - 2
              - 1
            - - 1
              - 2
          application/octet-stream:
            schema:
              $ref: '#/components/schemas/File'
          multipart/form-data:
            schema:
              $ref: '#/components/schemas/Form'
          text/plain:
            schema:
              type: string
            example: |
              %%MatrixMarket matrix coordinate real symmetric
              2 2 3
              1 1 2
              2 1 1
              2 2 2
        required: true
      responses:
        '201':
          description: Stored
          headers:
            Location:
              schema:
                type: string
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Matrix'
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/matrices/{id}:
    get:
      tags:
      - matrices
      summary: Describe a matrix
      operationId: get_matrix
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '200':
          description: The matrix
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Matrix'
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
    delete:
      tags:
      - matrices
      summary: Delete a matrix
      description: A conflict while an unfinished job uses it. Finished jobs keep their results.
      operationId: delete_matrix
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '204':
          description: Deleted
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/matrices/{id}/data:
    get:
      tags:
      - matrices
      summary: Download a matrix as it was understood
      operationId: get_matrix_data
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: format
        in: query
        description: 'Default: mtx.'
        required: false
        schema:
          type: string
          enum:
          - mtx
          - npz
      responses:
        '200':
          description: The file
          content:
            text/plain:
              schema:
                type: string
            application/octet-stream:
              schema:
                $ref: '#/components/schemas/File'
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/matrices/{id}/labels:
    get:
      tags:
      - matrices
      summary: Get the names of a matrix's rows
      operationId: get_matrix_labels
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      responses:
        '200':
          description: The labels
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Labels'
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/matrices/{id}/pattern.svg:
    get:
      tags:
      - plots
      summary: Plot where a matrix has its nonzeros
      description: Beyond 140 rows or columns, each cell is shaded by its count.
      operationId: plot_pattern
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
          format: uuid
      - name: width
        in: query
        description: In pixels. The text keeps its size.
        required: false
        schema:
          type: integer
          format: int32
          default: 720
          maximum: 1200
          minimum: 280
      responses:
        '200':
          description: The picture
          content:
            image/svg+xml:
              schema:
                type: string
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/solve:
    post:
      tags:
      - jobs
      summary: Upload and solve in one call
      description: |-
        The body is as for an upload, and the job's fields are in the query. A form may have a `mass` and a
        `damping_matrix` too. What is uploaded is deleted with the job.
      operationId: solve
      parameters:
      - name: mass
        in: query
        description: The id of a stored B, for A x = λ B x.
        required: false
        schema:
          type: string
      - name: damping_matrix
        in: query
        description: The id of a stored C, for a quadratic problem.
        required: false
        schema:
          type: string
      - name: k
        in: query
        description: 'The number of pairs, from 1 to n. Default: 1.'
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: which
        in: query
        description: |-
          The wanted values; also LM, LA or LR, SA or SR, SM and BE. Complex ones are largest or
          smallest by their real parts. Default: largest_magnitude; for a quadratic problem
          smallest_magnitude, and for buckling the smallest positive.
        required: false
        schema:
          $ref: '#/components/schemas/Which'
      - name: sigma
        in: query
        description: 'In place of `which`: the k eigenvalues or singular values nearest this number.'
        required: false
        schema:
          type: number
          format: double
      - name: sigma_imag
        in: query
        description: The imaginary part of `sigma`, for a nonsymmetric or quadratic problem.
        required: false
        schema:
          type: number
          format: double
      - name: above
        in: query
        description: 'In place of `which`: the k eigenvalues next above this number, without any that equal it.'
        required: false
        schema:
          type: number
          format: double
      - name: below
        in: query
        description: Likewise those next below it.
        required: false
        schema:
          type: number
          format: double
      - name: interval
        in: query
        description: |-
          In place of `which` and `k`: all the eigenvalues from a to b (outside JSON, as a,b). An infinite
          end is null in JSON, and inf or -inf elsewhere.
        required: false
        schema:
          type: string
      - name: bins
        in: query
        description: 'For a density, the number of equal bins, from 1 to 1000. Default: 100.'
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: fixed
        in: query
        description: |-
          The rows that are held at zero, each by its index from 0 or by its label (outside JSON, with commas
          between them). The vectors keep all n entries.
        required: false
        schema:
          type: string
      - name: directions
        in: query
        description: With a mass, the id of a matrix whose columns are rigid displacements, for the modes' effective masses.
        required: false
        schema:
          type: string
      - name: left
        in: query
        description: |-
          Whether a nonsymmetric or quadratic problem finds its left vectors too, which takes a second solve.
          Default: up to 2000 rows, where they come easily.
        required: false
        schema:
          type: boolean
      - name: algorithm
        in: query
        description: 'The method. Default: auto.'
        required: false
        schema:
          $ref: '#/components/schemas/Algorithm'
      - name: m
        in: query
        description: |-
          The basis size, above k: a restarted method's cycle, or the most vectors that unrestarted
          Lanczos holds. Default: chosen.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: beta
        in: query
        description: The momentum, which static_momentum requires. Best at λ₂²/4.
        required: false
        schema:
          type: number
          format: double
      - name: tol
        in: query
        description: 'The tolerance; 0 asks for the rounding floor. Default: 1e-10.'
        required: false
        schema:
          type: number
          format: double
      - name: criterion
        in: query
        description: |-
          What the residual is held to: tol·|λ|·‖Bx‖ or the rounding floor, tol·(‖A‖ + |λ|·‖B‖), or
          tol. Default: relative.
        required: false
        schema:
          $ref: '#/components/schemas/Criterion'
      - name: start
        in: query
        description: |-
          random, ones, n numbers (outside JSON, with commas between them), or {"job": ID} for that
          job's vectors. Default: random.
        required: false
        schema:
          type: string
      - name: start_imag
        in: query
        description: The imaginary parts of a start for a complex matrix.
        required: false
        schema:
          type: string
      - name: seed
        in: query
        description: 'The seed of the random start. Default: 0.'
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: max_matvecs
        in: query
        description: 'The most products with the matrix, and solves with its factor. Default: 1000000.'
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: time_limit
        in: query
        description: 'The most seconds of solving. Default: 86400.'
        required: false
        schema:
          type: number
          format: double
      - name: problem
        in: query
        description: 'The kind of problem. For pca the rows are samples, and for pagerank sources. Default: hermitian.'
        required: false
        schema:
          $ref: '#/components/schemas/ProblemKind'
      - name: operator
        in: query
        description: 'What to make of a graph''s weights, for a hermitian problem. Default: matrix.'
        required: false
        schema:
          $ref: '#/components/schemas/OperatorKind'
      - name: transpose
        in: query
        description: 'Uses Aᵀ: for left eigenvectors, such as a Markov chain''s stationary vector.'
        required: false
        schema:
          type: boolean
      - name: scale
        in: query
        description: For pca, gives each column unit variance.
        required: false
        schema:
          type: boolean
      - name: component
        in: query
        description: |-
          For a graph, `largest` solves on the connected component with the most nodes, and the
          vectors are zero elsewhere. Default: all.
        required: false
        schema:
          $ref: '#/components/schemas/Component'
      - name: damping
        in: query
        description: 'For pagerank, the chance of following a link: above 0 and below 1. Default: 0.85.'
        required: false
        schema:
          type: number
          format: double
      - name: personalization
        in: query
        description: |-
          For pagerank, where jumps land: n weights (outside JSON, with commas between them);
          {"LABEL": WEIGHT, …} for some of the nodes; or {"matrix": ID} for a ranking by each column of
          that. Default: everywhere alike.
        required: false
        schema:
          type: string
      - name: name
        in: query
        description: A label for people.
        required: false
        schema:
          type: string
          maxLength: 1000
        example: bridge deck
      - name: variable
        in: query
        description: Which variable, dataset, sheet or member of a file that holds several matrices.
        required: false
        schema:
          type: string
      - name: symmetrize
        in: query
        description: |-
          Makes the matrix Hermitian: by the average or the maximum of mirrored entries, or by
          mirroring one triangle.
        required: false
        schema:
          type: string
          enum:
          - average
          - max
          - upper
          - lower
      - name: format
        in: query
        description: |-
          What a table is: the matrix itself, a graph's edges, a long table of a row's label, a
          column's label and perhaps a value, or triplets of two indices and a value. Or what an
          `indptr` is of, where its file does not say.
        required: false
        schema:
          type: string
          enum:
          - dense
          - edges
          - bipartite
          - triplets
          - csr
          - csc
      - name: columns
        in: query
        description: 'The columns of a table to use, in this order: names, numbers from 1, or ranges such as 2-40.'
        required: false
        schema:
          type: string
      - name: label_column
        in: query
        description: The column of a dense table that names its rows, or `none`.
        required: false
        schema:
          type: string
      - name: header
        in: query
        description: Whether a table's first row names its columns.
        required: false
        schema:
          type: boolean
      - name: decimal
        in: query
        description: The mark before a number's decimals. The other one groups thousands.
        required: false
        schema:
          type: string
          enum:
          - point
          - comma
      - name: shape
        in: query
        description: The size of a matrix of triplets. By default their largest indices set it.
        required: false
        schema:
          type: string
          pattern: ^[0-9]+[xX][0-9]+$
      - name: index_base
        in: query
        description: The first index of triplets. By default 0 if an index 0 occurs, else 1.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 1
          minimum: 0
      - name: directed
        in: query
        description: |-
          Whether edges have directions, with a row as a source. Without it, an edge joins both ways
          for a Hermitian problem, and other problems are refused where that matters.
        required: false
        schema:
          type: boolean
      - name: duplicates
        in: query
        description: Joins all listings of an edge, or of a place in a long table.
        required: false
        schema:
          type: string
          enum:
          - sum
          - max
      - name: mass_variable
        in: query
        description: 'As `variable`, for the mass: in its own file, or else in the matrix''s.'
        required: false
        schema:
          type: string
      - name: damping_variable
        in: query
        description: Likewise for the damping matrix.
        required: false
        schema:
          type: string
      - name: wait
        in: query
        description: |-
          Holds the answer until the job has ended, for at most this many seconds. The default is 60
          for `/v1/solve`, and otherwise 0.
        required: false
        schema:
          type: number
          format: double
          maximum: 86400
          minimum: 0
      - name: Idempotency-Key
        in: header
        description: |-
          Makes a retry safe: the same request with the same key gives what the first one created,
          for as long as that exists. Another request with that key is a conflict.
        required: false
        schema:
          type:
          - string
          - 'null'
          maxLength: 255
          minLength: 1
      requestBody:
        content:
          application/json:
            schema:
              type: array
              items:
                type: array
                items:
                  type: number
                  format: double
            example:
            - - 2
              - 1
            - - 1
              - 2
          application/octet-stream:
            schema:
              $ref: '#/components/schemas/File'
          multipart/form-data:
            schema:
              $ref: '#/components/schemas/JobForm'
          text/plain:
            schema:
              type: string
            example: |
              %%MatrixMarket matrix coordinate real symmetric
              2 2 3
              1 1 2
              2 1 1
              2 2 2
        required: true
      responses:
        '200':
          description: It ended, in whatever way, during the wait
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        '202':
          description: Unfinished
          headers:
            Location:
              schema:
                type: string
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
  /v1/theory/crossover:
    get:
      tags:
      - theory
      summary: Predict which method wins
      description: |-
        The rates of the paper's methods on a spectrum, and the basis size from which on restarted Lanczos
        is faster than momentum. A job's `result.spectrum` has these four numbers.
      operationId: get_crossover
      parameters:
      - name: lambda1
        in: query
        description: The dominant eigenvalue, which is positive.
        required: true
        schema:
          type: number
          format: double
        example: 1024
      - name: lambda2
        in: query
        description: The second in magnitude.
        required: true
        schema:
          type: number
          format: double
        example: 1023
      - name: lambda2_signed
        in: query
        description: The second in value.
        required: true
        schema:
          type: number
          format: double
        example: 1023
      - name: lambda_min
        in: query
        description: The lowest.
        required: true
        schema:
          type: number
          format: double
        example: 1
      responses:
        '200':
          description: Unrounded
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Crossover'
        4XX:
          description: 'Refused: 400 if the body does not parse, 401 `unauthorized`, 403 `forbidden`, 404 `not_found`, 408 if the body stalls, 409 `conflict`, 413 if the body is `too_large`, 429 `too_many_requests` with `Retry-After`, and otherwise 422. Nothing is stored.'
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
        5XX:
          description: Not the caller's fault. 503 `unavailable` comes with `Retry-After`.
          content:
            application/problem+json:
              schema:
                $ref: '#/components/schemas/Problem'
      security:
      - key: []
      - {}
components:
  schemas:
    Algorithm:
      type: string
      enum:
      - auto
      - lanczos
      - power
      - static_momentum
      - dynamic_momentum
      - restarted_lanczos
      - momentum_lanczos
      - power_lanczos
      - thick_restart_lanczos
      - chebyshev_lanczos
      - preconditioned
      - shift_invert
      - dense
      - krylov_schur
      - momentum_arnoldi
      - gram_lanczos
      - golub_kahan
    Code:
      type: string
      description: Later versions may add codes.
      enum:
      - invalid_request
      - invalid_matrix
      - ambiguous_matrix
      - not_hermitian
      - indefinite_mass
      - too_large
      - unauthorized
      - forbidden
      - not_found
      - conflict
      - too_many_requests
      - not_converged
      - stagnated
      - ill_conditioned
      - diverged
      - time_limit
      - unavailable
      - corrupt_data
      - worker_crashed
      - internal
    Component:
      type: string
      enum:
      - all
      - largest
    Criterion:
      type: string
      enum:
      - relative
      - backward
      - absolute
    Crossover:
      type: object
      description: |-
        A rate is the factor by which one product multiplies the error. A number that is infinite, or
        beyond double precision, is null.
      required:
      - epsilon
      - epsilon_lanczos
      - power_rate
      - momentum_rate
      - lanczos_rate
      - beta
      - m_formula
      - m_root
      properties:
        beta:
          type:
          - number
          - 'null'
          format: double
          description: The best, λ₂²/4.
        epsilon:
          type:
          - number
          - 'null'
          format: double
          description: (λ₁ − |λ₂|)/|λ₂|.
        epsilon_lanczos:
          type:
          - number
          - 'null'
          format: double
          description: (λ₁ − λ₂′)/(λ₂′ − λ_min), with λ₂′ the second in value.
        lanczos_rate:
          type: number
          format: double
          description: Without restarts.
        m_formula:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The basis size at which restarted Lanczos overtakes momentum, by the paper's formula; null if
            it never does.
        m_root:
          type:
          - number
          - 'null'
          format: double
          description: The same, as the root of the equation of the two rates.
        momentum_rate:
          type: number
          format: double
          description: At the best β.
        power_rate:
          type: number
          format: double
    Density:
      type: object
      required:
      - edges
      - counts
      properties:
        counts:
          type: array
          items:
            type: number
            format: double
          description: The estimated number of eigenvalues in each bin.
        edges:
          type: array
          items:
            type: number
            format: double
          description: Ascending, and one more than the bins.
    Field:
      type: string
      enum:
      - real
      - complex
    File:
      type: string
      format: binary
      description: The bytes of a file.
    Fixed:
      oneOf:
      - $ref: '#/components/schemas/GivenWord'
      - type: array
        items:
          $ref: '#/components/schemas/Row'
      - type: string
        description: Rows with commas between them. It does not say whether a number is an index or a label.
    Form:
      type: object
      description: One file. Any other field is taken as if it were in the query.
      required:
      - file
      properties:
        file:
          $ref: '#/components/schemas/File'
    GivenWord:
      type: string
      description: 'Only reported: it stands for numbers, which a job''s JSON does not repeat.'
      enum:
      - given
    Guess:
      type: object
      description: A job is refused as `ambiguous_matrix` unless the guess holds for its problem.
      required:
      - message
      - holds_for
      properties:
        holds_for:
          type: array
          items:
            $ref: '#/components/schemas/ProblemKind'
        message:
          type: string
          description: The readings that fit, and the option that says which.
    Job:
      type: object
      required:
      - id
      - status
      - request
      - progress
      - result
      - error
      - attempts
      - created_at
      - started_at
      - finished_at
      properties:
        attempts:
          type: integer
          format: int64
          description: How often a worker has begun it.
          minimum: 0
        created_at:
          type: string
          format: date-time
        error:
          oneOf:
          - $ref: '#/components/schemas/JobError'
          - type: 'null'
        finished_at:
          type:
          - string
          - 'null'
          format: date-time
        id:
          type: string
          format: uuid
        progress:
          oneOf:
          - $ref: '#/components/schemas/Progress'
          - type: 'null'
        request:
          $ref: '#/components/schemas/JobRequest'
        result:
          oneOf:
          - $ref: '#/components/schemas/JobResult'
            description: A job that stopped short has its best pairs here too, if it had any.
          - type: 'null'
        started_at:
          type:
          - string
          - 'null'
          format: date-time
        status:
          $ref: '#/components/schemas/Status'
          description: |-
            `succeeded` means that every pair met the criterion, by a residual computed from the stored
            matrix and the returned vector; and by default, that every value has six digits or is zero.
      example:
        attempts: 1
        created_at: 2026-01-15T09:30:01.000000Z
        error: null
        finished_at: 2026-01-15T09:30:01.002000Z
        id: 019b5378-1a07-7e90-8b11-2d9e4f5a6b7c
        progress:
          matvecs: 3
          residual: 4.4e-16
          value: 3.0
        request:
          matrix: 019b5378-0f3a-7c41-9d52-6f0c1a2b3c4d
          which: largest
        result:
          algorithm: lanczos
          completeness: probed
          converged: true
          error_bounds:
          - 3.1e-15
          matvecs: 3
          planned_bytes: 416
          reason: asked for by name
          residuals:
          - 4.4e-16
          seconds: 0.0001
          values:
          - 3.0
          warnings: []
        started_at: 2026-01-15T09:30:01.001000Z
        status: succeeded
    JobError:
      type: object
      description: Why a job failed.
      required:
      - code
      - detail
      properties:
        code:
          $ref: '#/components/schemas/Code'
        detail:
          type: string
          description: What is wrong, where, and what to do about it.
          example: no convergence within 50 products; raise `max_matvecs` or `tol`
    JobForm:
      type: object
      description: A file for each matrix. Any other field is taken as if it were in the query.
      required:
      - file
      properties:
        damping_matrix:
          $ref: '#/components/schemas/File'
        file:
          $ref: '#/components/schemas/File'
        mass:
          $ref: '#/components/schemas/File'
    JobOptions:
      type: object
      properties:
        above:
          type:
          - number
          - 'null'
          format: double
          description: 'In place of `which`: the k eigenvalues next above this number, without any that equal it.'
        algorithm:
          oneOf:
          - $ref: '#/components/schemas/Algorithm'
            description: 'The method. Default: auto.'
          - type: 'null'
        below:
          type:
          - number
          - 'null'
          format: double
          description: Likewise those next below it.
        beta:
          type:
          - number
          - 'null'
          format: double
          description: The momentum, which static_momentum requires. Best at λ₂²/4.
        bins:
          type:
          - integer
          - 'null'
          format: int64
          description: 'For a density, the number of equal bins, from 1 to 1000. Default: 100.'
          minimum: 0
        component:
          oneOf:
          - $ref: '#/components/schemas/Component'
            description: |-
              For a graph, `largest` solves on the connected component with the most nodes, and the
              vectors are zero elsewhere. Default: all.
          - type: 'null'
        criterion:
          oneOf:
          - $ref: '#/components/schemas/Criterion'
            description: |-
              What the residual is held to: tol·|λ|·‖Bx‖ or the rounding floor, tol·(‖A‖ + |λ|·‖B‖), or
              tol. Default: relative.
          - type: 'null'
        damping:
          type:
          - number
          - 'null'
          format: double
          description: 'For pagerank, the chance of following a link: above 0 and below 1. Default: 0.85.'
        directions:
          type:
          - string
          - 'null'
          format: uuid
          description: With a mass, the id of a matrix whose columns are rigid displacements, for the modes' effective masses.
        fixed:
          oneOf:
          - $ref: '#/components/schemas/Fixed'
            description: |-
              The rows that are held at zero, each by its index from 0 or by its label (outside JSON, with commas
              between them). The vectors keep all n entries.
          - type: 'null'
        interval:
          type:
          - array
          - 'null'
          items:
            type:
            - number
            - 'null'
            format: double
          description: |-
            In place of `which` and `k`: all the eigenvalues from a to b (outside JSON, as a,b). An infinite
            end is null in JSON, and inf or -inf elsewhere.
          maxItems: 2
          minItems: 2
        k:
          type:
          - integer
          - 'null'
          format: int64
          description: 'The number of pairs, from 1 to n. Default: 1.'
          minimum: 0
        left:
          type:
          - boolean
          - 'null'
          description: |-
            Whether a nonsymmetric or quadratic problem finds its left vectors too, which takes a second solve.
            Default: up to 2000 rows, where they come easily.
        m:
          type:
          - integer
          - 'null'
          format: int64
          description: |-
            The basis size, above k: a restarted method's cycle, or the most vectors that unrestarted
            Lanczos holds. Default: chosen.
          minimum: 0
        max_matvecs:
          type:
          - integer
          - 'null'
          format: int64
          description: 'The most products with the matrix, and solves with its factor. Default: 1000000.'
          minimum: 0
        operator:
          oneOf:
          - $ref: '#/components/schemas/OperatorKind'
            description: 'What to make of a graph''s weights, for a hermitian problem. Default: matrix.'
          - type: 'null'
        personalization:
          oneOf:
          - $ref: '#/components/schemas/Personalization'
            description: |-
              For pagerank, where jumps land: n weights (outside JSON, with commas between them);
              {"LABEL": WEIGHT, …} for some of the nodes; or {"matrix": ID} for a ranking by each column of
              that. Default: everywhere alike.
          - type: 'null'
        problem:
          oneOf:
          - $ref: '#/components/schemas/ProblemKind'
            description: 'The kind of problem. For pca the rows are samples, and for pagerank sources. Default: hermitian.'
          - type: 'null'
        scale:
          type:
          - boolean
          - 'null'
          description: For pca, gives each column unit variance.
        seed:
          type:
          - integer
          - 'null'
          format: int64
          description: 'The seed of the random start. Default: 0.'
          minimum: 0
        sigma:
          type:
          - number
          - 'null'
          format: double
          description: 'In place of `which`: the k eigenvalues or singular values nearest this number.'
        sigma_imag:
          type:
          - number
          - 'null'
          format: double
          description: The imaginary part of `sigma`, for a nonsymmetric or quadratic problem.
        start:
          oneOf:
          - $ref: '#/components/schemas/Start'
            description: |-
              random, ones, n numbers (outside JSON, with commas between them), or {"job": ID} for that
              job's vectors. Default: random.
          - type: 'null'
        start_imag:
          oneOf:
          - $ref: '#/components/schemas/Numbers'
            description: The imaginary parts of a start for a complex matrix.
          - type: 'null'
        time_limit:
          type:
          - number
          - 'null'
          format: double
          description: 'The most seconds of solving. Default: 86400.'
        tol:
          type:
          - number
          - 'null'
          format: double
          description: 'The tolerance; 0 asks for the rounding floor. Default: 1e-10.'
        transpose:
          type:
          - boolean
          - 'null'
          description: 'Uses Aᵀ: for left eigenvectors, such as a Markov chain''s stationary vector.'
        which:
          oneOf:
          - $ref: '#/components/schemas/Which'
            description: |-
              The wanted values; also LM, LA or LR, SA or SR, SM and BE. Complex ones are largest or
              smallest by their real parts. Default: largest_magnitude; for a quadratic problem
              smallest_magnitude, and for buckling the smallest positive.
          - type: 'null'
    JobRequest:
      allOf:
      - $ref: '#/components/schemas/JobOptions'
      - type: object
        required:
        - matrix
        properties:
          damping_matrix:
            type:
            - string
            - 'null'
            format: uuid
            description: 'For `quadratic`, the id of a stored C in (K + λ C + λ² M) x = 0, where `matrix` is K and `mass` M. Default: zero.'
          mass:
            type:
            - string
            - 'null'
            format: uuid
            description: The id of a stored B, for A x = λ B x. For `buckling`, the geometric stiffness.
          matrix:
            $ref: '#/components/schemas/MatrixChoice'
      description: What to solve. A job reports the fields that were given.
      example:
        k: 2
        matrix: 019b5378-0f3a-7c41-9d52-6f0c1a2b3c4d
        which: largest
    JobResult:
      type: object
      required:
      - converged
      - values
      - residuals
      - matvecs
      - algorithm
      - reason
      - completeness
      - seconds
      - planned_bytes
      - warnings
      properties:
        algorithm:
          type: string
          description: The method that ran.
        completeness:
          type: string
          description: |-
            `verified` if the eigenvalues were counted or all computed, `probed` if a search from a
            random vector met no better one, else `unchecked`.
        converged:
          type: boolean
        count:
          type:
          - integer
          - 'null'
          format: int64
          description: 'For `count`: the number of eigenvalues in the interval.'
          minimum: 0
        density:
          oneOf:
          - $ref: '#/components/schemas/Density'
            description: For `density`.
          - type: 'null'
        error_bounds:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: |-
            How far each value may be from a true one, to first order; for `pagerank`, the ranks' error in the
            1-norm. Jobs that an earlier version solved have none.
        explained_variance_ratio:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: 'For `pca`: each value''s share of the variance of all the columns.'
        matvecs:
          type: integer
          format: int64
          description: Every product with the matrix and solve with its factor, the checks among them.
          minimum: 0
        modal:
          oneOf:
          - $ref: '#/components/schemas/Modal'
            description: For `hermitian` with a mass, and for `quadratic`.
          - type: 'null'
        observed_rate:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The factor by which a product was seen to multiply the residual, in the later half of its
            fall before the first check.
        planned_bytes:
          type: integer
          format: int64
          description: The memory that was set aside for the solve, with its matrices.
          minimum: 0
        predicted_rate:
          type:
          - number
          - 'null'
          format: double
          description: What the theory gives, where a Lanczos method for one pair has resolved the gap.
        reason:
          type: string
          description: Why that one, for people to read.
        residuals:
          type: array
          items:
            type: number
            format: double
          description: |-
            ‖Ax − λBx‖ or ‖(K + λC + λ²M)x‖ for each vector x, at a length of 1. For `svd` and `pca`, the length of Av − σu and
            Aᴴu − σv together.
        seconds:
          type: number
          format: double
        spectrum:
          oneOf:
          - $ref: '#/components/schemas/Spectrum'
            description: For `/v1/theory/crossover`, where that pair was the dominant one.
          - type: 'null'
        values:
          type: array
          items:
            type: number
            format: double
          description: Ascending; but singular values and variances descend.
        values_imag:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: For `nonsymmetric` and `quadratic`. They ascend where the real parts are equal.
        warnings:
          type: array
          items:
            $ref: '#/components/schemas/Warning'
    Labels:
      type: object
      description: The names from a graph, a table, a structure or single-cell data.
      required:
      - labels
      properties:
        column_labels:
          type: array
          items:
            type: string
          description: Only where the columns have names of their own.
        labels:
          type: array
          items:
            type: string
          description: In the order of the rows. Empty if they have no names.
      example:
        labels:
        - mia
        - bob
    LogEnd:
      type: object
      description: The last line of a log.
      required:
      - seq
      - status
      properties:
        seq:
          type: integer
          format: int64
          minimum: 0
        status:
          $ref: '#/components/schemas/Status'
    LogRecord:
      type: object
      description: |-
        One convergence test. Of several pairs, it shows the one that is furthest from its goal. Or the progress of a
        long ordering, factorization or count, which repeats the last test's numbers: before any, 0 and 1.
      required:
      - seq
      - matvecs
      - value
      - residual
      - stage
      - seconds
      properties:
        done:
          type:
          - number
          - 'null'
          format: double
          description: 'Only for those three: the share of that work which is done.'
        matvecs:
          type: integer
          format: int64
          minimum: 0
        residual:
          type: number
          format: double
          description: May be an estimate, unless the stage is `check`.
        seconds:
          type: number
          format: double
          description: Of solving, with those before the checkpoint that it went on from.
        seq:
          type: integer
          format: int64
          description: Counts from 1, and is never used twice.
          minimum: 0
        stage:
          type: string
          description: |-
            `power`, `momentum`, `lanczos`, `chebyshev`, `shift_invert`, `probe` or `check`; or
            `ordering`, `factoring` or `counting`.
        value:
          type: number
          format: double
    Matrix:
      type: object
      description: A stored matrix.
      required:
      - id
      - name
      - rows
      - cols
      - nnz
      - field
      - hermitian
      - guesses
      - warnings
      - created_at
      properties:
        cols:
          type: integer
          format: int64
          minimum: 0
        created_at:
          type: string
          format: date-time
        field:
          $ref: '#/components/schemas/Field'
        guesses:
          type: array
          items:
            $ref: '#/components/schemas/Guess'
          description: What its file left open.
        hermitian:
          type: boolean
          description: Whether Hermitian problems accept it. They use its Hermitian part.
        id:
          type: string
          format: uuid
        name:
          type:
          - string
          - 'null'
        nnz:
          type: integer
          format: int64
          description: The nonzeros of the whole matrix, with duplicates summed.
          minimum: 0
        rows:
          type: integer
          format: int64
          minimum: 0
        warnings:
          type: array
          items:
            $ref: '#/components/schemas/Warning'
      example:
        cols: 2
        created_at: 2026-01-15T09:30:00.000000Z
        field: real
        guesses: []
        hermitian: true
        id: 019b5378-0f3a-7c41-9d52-6f0c1a2b3c4d
        name: bridge deck
        nnz: 4
        rows: 2
        warnings: []
    MatrixChoice:
      oneOf:
      - type: string
      - type: array
        items:
          $ref: '#/components/schemas/Term'
      description: The id of a stored matrix, or a sum of up to 256 of one size.
    Modal:
      type: object
      description: The values and vectors as a structure's modes.
      required:
      - frequencies
      properties:
        damping_ratios:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: 'For `quadratic`: −Re λ/|λ|, which is negative for a mode that grows, and 0 for λ = 0.'
        effective_mass_ratios:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: double
          description: Their squares over rᵀB r, the mass of the whole structure.
        frequencies:
          type: array
          items:
            type: number
            format: double
          description: √λ/2π, and its negative for a negative λ. For `quadratic`, the damped frequency |Im λ|/2π.
        participation_factors:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: double
          description: 'With `directions`: xᵀB r, in a list for each mode x with a number for each direction r.'
    Numbers:
      oneOf:
      - type: array
        items:
          type: number
          format: double
      - type: object
        description: The base64 of little-endian doubles, which is far quicker for a long array.
        required:
        - float64
        properties:
          float64:
            type: string
    OperatorKind:
      type: string
      enum:
      - matrix
      - laplacian
      - normalized_laplacian
      - normalized_adjacency
    Page_Job:
      type: object
      description: Newest first.
      required:
      - items
      - next
      properties:
        items:
          type: array
          items:
            type: object
            required:
            - id
            - status
            - request
            - progress
            - result
            - error
            - attempts
            - created_at
            - started_at
            - finished_at
            properties:
              attempts:
                type: integer
                format: int64
                description: How often a worker has begun it.
                minimum: 0
              created_at:
                type: string
                format: date-time
              error:
                oneOf:
                - $ref: '#/components/schemas/JobError'
                - type: 'null'
              finished_at:
                type:
                - string
                - 'null'
                format: date-time
              id:
                type: string
                format: uuid
              progress:
                oneOf:
                - $ref: '#/components/schemas/Progress'
                - type: 'null'
              request:
                $ref: '#/components/schemas/JobRequest'
              result:
                oneOf:
                - $ref: '#/components/schemas/JobResult'
                  description: A job that stopped short has its best pairs here too, if it had any.
                - type: 'null'
              started_at:
                type:
                - string
                - 'null'
                format: date-time
              status:
                $ref: '#/components/schemas/Status'
                description: |-
                  `succeeded` means that every pair met the criterion, by a residual computed from the stored
                  matrix and the returned vector; and by default, that every value has six digits or is zero.
            example:
              attempts: 1
              created_at: 2026-01-15T09:30:01.000000Z
              error: null
              finished_at: 2026-01-15T09:30:01.002000Z
              id: 019b5378-1a07-7e90-8b11-2d9e4f5a6b7c
              progress:
                matvecs: 3
                residual: 4.4e-16
                value: 3.0
              request:
                matrix: 019b5378-0f3a-7c41-9d52-6f0c1a2b3c4d
                which: largest
              result:
                algorithm: lanczos
                completeness: probed
                converged: true
                error_bounds:
                - 3.1e-15
                matvecs: 3
                planned_bytes: 416
                reason: asked for by name
                residuals:
                - 4.4e-16
                seconds: 0.0001
                values:
                - 3.0
                warnings: []
              started_at: 2026-01-15T09:30:01.001000Z
              status: succeeded
        next:
          type:
          - string
          - 'null'
          description: The cursor for `after`; null on the last page.
    Page_Matrix:
      type: object
      description: Newest first.
      required:
      - items
      - next
      properties:
        items:
          type: array
          items:
            type: object
            description: A stored matrix.
            required:
            - id
            - name
            - rows
            - cols
            - nnz
            - field
            - hermitian
            - guesses
            - warnings
            - created_at
            properties:
              cols:
                type: integer
                format: int64
                minimum: 0
              created_at:
                type: string
                format: date-time
              field:
                $ref: '#/components/schemas/Field'
              guesses:
                type: array
                items:
                  $ref: '#/components/schemas/Guess'
                description: What its file left open.
              hermitian:
                type: boolean
                description: Whether Hermitian problems accept it. They use its Hermitian part.
              id:
                type: string
                format: uuid
              name:
                type:
                - string
                - 'null'
              nnz:
                type: integer
                format: int64
                description: The nonzeros of the whole matrix, with duplicates summed.
                minimum: 0
              rows:
                type: integer
                format: int64
                minimum: 0
              warnings:
                type: array
                items:
                  $ref: '#/components/schemas/Warning'
            example:
              cols: 2
              created_at: 2026-01-15T09:30:00.000000Z
              field: real
              guesses: []
              hermitian: true
              id: 019b5378-0f3a-7c41-9d52-6f0c1a2b3c4d
              name: bridge deck
              nnz: 4
              rows: 2
              warnings: []
        next:
          type:
          - string
          - 'null'
          description: The cursor for `after`; null on the last page.
    Personalization:
      oneOf:
      - $ref: '#/components/schemas/GivenWord'
      - $ref: '#/components/schemas/Numbers'
      - type: object
        description: A stored matrix with a row for each node. Each column gives a ranking.
        required:
        - matrix
        properties:
          matrix:
            type: string
      - type: object
        description: A node that is left out has the weight 0.
        additionalProperties:
          type: number
          format: double
        propertyNames:
          type: string
    Problem:
      type: object
      description: Why a request was refused or failed (RFC 9457).
      required:
      - title
      - status
      - code
      - detail
      - request_id
      properties:
        code:
          $ref: '#/components/schemas/Code'
        detail:
          type: string
          description: What is wrong, where, and what to do about it.
        request_id:
          type: string
          description: As in the `X-Request-Id` header and the service's log.
        status:
          type: integer
          format: int32
          minimum: 0
        title:
          type: string
      example:
        code: invalid_matrix
        detail: 'line 6: the row index 7 is outside 1 to 3; correct it or the size line'
        request_id: 019b5378-2c55-7d12-a0c4-5e6f7a8b9c0d
        status: 422
        title: Unprocessable Entity
    ProblemKind:
      type: string
      enum:
      - hermitian
      - nonsymmetric
      - quadratic
      - svd
      - pca
      - pagerank
      - buckling
      - count
      - density
    Progress:
      type: object
      description: The products so far, and the pair at the last convergence test.
      required:
      - matvecs
      - value
      - residual
      properties:
        matvecs:
          type: integer
          format: int64
          minimum: 0
        residual:
          type: number
          format: double
        value:
          type: number
          format: double
        work:
          oneOf:
          - $ref: '#/components/schemas/Work'
            description: During a long ordering, factorization or count.
          - type: 'null'
    Row:
      oneOf:
      - type: integer
        format: int64
        minimum: 0
      - type: string
    Spectrum:
      type: object
      description: |-
        The eigenvalues that decide every rate. Of a job: its Ritz values, negated if the dominant one
        is negative.
      required:
      - lambda1
      - lambda2
      - lambda2_signed
      - lambda_min
      properties:
        lambda1:
          type: number
          format: double
          description: The dominant eigenvalue, which is positive.
        lambda2:
          type: number
          format: double
          description: The second in magnitude.
        lambda2_signed:
          type: number
          format: double
          description: The second in value.
        lambda_min:
          type: number
          format: double
          description: The lowest.
    Start:
      oneOf:
      - $ref: '#/components/schemas/StartWord'
      - $ref: '#/components/schemas/Numbers'
      - type: object
        description: The vectors of a job that has ended.
        required:
        - job
        properties:
          job:
            type: string
    StartWord:
      type: string
      description: '`given` is only reported: it stands for an array, which a job''s JSON does not repeat.'
      enum:
      - random
      - ones
      - given
    Status:
      type: string
      enum:
      - queued
      - running
      - succeeded
      - failed
      - cancelled
    Term:
      type: object
      required:
      - matrix
      properties:
        coefficient:
          type: number
          format: double
          description: 'Default: 1, or 0 beside an imaginary part.'
        coefficient_imag:
          type:
          - number
          - 'null'
          format: double
          description: Its imaginary part. In a Hermitian problem the sum must be Hermitian, but its terms need not be.
        matrix:
          type: string
          format: uuid
    Vectors:
      type: object
      description: One array for each vector.
      required:
      - vectors
      properties:
        labels:
          type: array
          items:
            type: string
          description: The name of each entry, if the matrix's rows have names.
        vectors:
          type: array
          items:
            type: array
            items:
              type: number
              format: double
        vectors_imag:
          type:
          - array
          - 'null'
          items:
            type: array
            items:
              type: number
              format: double
          description: Only for a complex matrix, or a complex eigenvalue.
      example:
        vectors:
        - - 0.6
          - 0.8
    Warning:
      type: object
      required:
      - code
      - message
      properties:
        code:
          type: string
          description: '`symmetrized`, `format_guessed`, `cluster_split`, `fewer_than_k`, `start_is_eigenvector`, `ill_conditioned` or `undirected`. Later versions may add codes.'
          example: symmetrized
        message:
          type: string
    Which:
      type: string
      enum:
      - largest_magnitude
      - largest
      - smallest
      - smallest_magnitude
      - both_ends
    Work:
      type: object
      description: Work that makes no products.
      required:
      - stage
      - done
      properties:
        done:
          type: number
          format: double
          description: The share of it that is done.
        stage:
          $ref: '#/components/schemas/WorkStage'
    WorkStage:
      type: string
      enum:
      - ordering
      - factoring
      - counting
  securitySchemes:
    key:
      type: http
      scheme: bearer
