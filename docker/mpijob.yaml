# One large worker on four machines, for Kubeflow's MPI Operator. It joins the service of kubernetes.yaml,
# whose EIGEND_MAX_JOB_MEMORY must then be 192GiB: three quarters of the four limits below.
# Set the image to where you have pushed the Dockerfile's target `mpi`.
apiVersion: kubeflow.org/v2beta1
kind: MPIJob
metadata:
  name: eigend-group
spec:
  slotsPerWorker: 1
  sshAuthMountPath: /data/.ssh
  runPolicy:
    # mpirun ends when a rank dies, and must then start again.
    backoffLimit: 1000
    cleanPodPolicy: Running
  mpiReplicaSpecs:
    Launcher:
      replicas: 1
      restartPolicy: OnFailure
      template:
        spec:
          enableServiceLinks: false
          automountServiceAccountToken: false
          securityContext: {runAsNonRoot: true}
          containers:
            - name: mpirun
              image: eigend-mpi
              # A rank gets only the variables that -x names.
              command: [mpirun, --bind-to, none, -x, EIGEND_DATABASE_URL, -x, EIGEND_BLOB_URL, -x, AWS_REGION,
                        -x, AWS_ACCESS_KEY_ID, -x, AWS_SECRET_ACCESS_KEY, eigend-mpi, worker, --data-dir, /spool]
              envFrom:
                - secretRef: {name: eigend-storage}
              resources:
                limits: {cpu: "1", memory: 1Gi}
    Worker:
      replicas: 4
      template:
        spec:
          enableServiceLinks: false
          automountServiceAccountToken: false
          securityContext: {runAsNonRoot: true}
          containers:
            - name: rank
              image: eigend-mpi
              command: [/usr/sbin/sshd, -De]
              resources:
                limits: {cpu: "16", memory: 64Gi}
              readinessProbe:
                tcpSocket: {port: 2222}
              securityContext:
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: spool, mountPath: /spool}
          volumes:
            - {name: spool, emptyDir: {}}
