#[global_allocator]
static ALLOCATOR: eigend_kernels::HugePages = eigend_kernels::HugePages;

fn main() -> std::process::ExitCode {
    eigend::cli::main(std::env::args_os().collect())
}
