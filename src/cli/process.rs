//! Signals and the allocator: what belongs to the process rather than to a run.

#![allow(unsafe_code)]

use rayfold::Cancel;
use signal_hook::consts::{SIGBUS, SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

pub fn prepare(cancel: &Cancel) {
    tune_allocator();
    // SAFETY: neither call installs a handler. A file size limit then shows as an error from the write, and the
    // runtime's own handler of SIGBUS, which would end the process, is out of the way of ours.
    unsafe {
        libc::signal(SIGXFSZ, libc::SIG_IGN);
        libc::signal(SIGBUS, libc::SIG_DFL);
    }
    let watched = [SIGINT, SIGTERM, SIGHUP, SIGBUS].into_iter().filter(|&signal| !is_ignored(signal));
    // Without a handler a signal still ends the process, with the same status.
    let Ok(mut signals) = Signals::new(watched) else { return };
    let cancel = cancel.clone();
    let _ = std::thread::Builder::new().spawn(move || {
        if let Some(signal) = signals.forever().next() {
            // This removes all that is unfinished, so there is no need to wait for a stage that is blocked.
            cancel.cancel();
            signal_hook::low_level::exit(if signal == SIGBUS { report_lost_page() } else { 128 + signal });
        }
    });
}

/// For a thread that has seen the run cancelled: the signal's thread is about to end the process.
pub fn wait_for_exit() -> ! {
    loop {
        std::thread::park();
    }
}

/// As `nohup` leaves SIGHUP.
fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and without a new action the call only fills it in.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current) == 0 && current.sa_sigaction == libc::SIG_IGN
    }
}

/// The thread that wants the page asks for it over and over until the process ends. Returns the exit code.
fn report_lost_page() -> i32 {
    super::tell(format_args!(
        "error: an input was truncated or became unreadable while it was being read; run again once it is whole"
    ));
    super::exit::IO.into()
}

/// Blocks are freed and made again all the time. Left alone, glibc either gives their pages back and
/// faults them in again, or raises its thresholds until it holds on to tens of megabytes.
fn tune_allocator() {
    // SAFETY: no other thread exists yet, and the calls only set numbers.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 3 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 16 << 20);
        libc::mallopt(libc::M_ARENA_MAX, 2);
    }
}

/// Gives back what the allocator holds, and on Linux starts the measure of the peak anew.
pub fn forget_peak_memory() {
    // SAFETY: the call takes no pointers, and may be made at any time.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0)
    };
    let _ = std::fs::write("/proc/self/clear_refs", "5");
}

/// In bytes.
pub fn peak_memory() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim_end_matches("kB").trim().parse::<u64>().ok());
    // SAFETY: all zeros is a valid `rusage`, which the call only fills in.
    kibibytes.map_or_else(
        || unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_SELF, &mut usage);
            usage.ru_maxrss as u64
        },
        |it| it << 10,
    )
}
