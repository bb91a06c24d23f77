//! The table of the system calls that see time. All others go straight to the kernel.

use super::clock::Fraction::{self, Microseconds, Nanoseconds};
use libc::*;

const SYS_IO_PGETEVENTS: i64 = 333;

pub const REAL_TIMESTAMPS: &str = "the kernel's time of a packet, which would be real, and was refused";
pub const REAL_PACING: &str = "the kernel's pacing of a socket, which would be real, and was ignored";
const REAL_AIO: &str = "the kernel's asynchronous I/O, during which emulated time may run on";

/// How a call gives its timeout, by the place of the argument.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Timeout {
    /// Negative for none.
    Milliseconds(usize),
    /// A pointer to a span, or null for none.
    Span(usize, Fraction),
    /// A pointer to a time of the calendar.
    Date(usize),
    /// A pointer to a time of the clock that the second argument names.
    Instant(usize, usize),
    /// As the call's flags say.
    OfSleep,
    OfFutex,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TimedCall {
    pub timeout: Timeout,
    /// What it returns when that has passed.
    pub error: i32,
    /// The argument that is told the time left.
    pub time_left: Option<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TimerCall {
    Alarm,
    SetInterval,
    GetInterval,
    Create,
    Set,
    Get,
    GetOverrun,
    Delete,
    CreateFile,
    SetFile,
    GetFile,
    /// It may get the id of a timer's file that has been closed.
    CreateEventFile,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Handling {
    ReadClock,
    ReadTimeOfDay,
    ReadSeconds,
    ReadTicks,
    /// It is made endless, and interrupted when its time has come.
    Wait(TimedCall),
    Timer(TimerCall),
    SetSocketOption,
    GetSocketOption,
    /// From the run's seed.
    Random,
    /// It counts as a read of the clock, so that a loop of them lets time pass.
    Yield,
    /// It succeeds, and does nothing.
    Ignore,
    /// It fails as under an older kernel, with this warning.
    Refuse(&'static str),
    /// It goes to the kernel, with this warning.
    Warn(&'static str),
}

const fn wait(timeout: Timeout, error: i32, time_left: Option<usize>) -> Handling {
    Handling::Wait(TimedCall { timeout, error, time_left })
}

const fn span(place: usize) -> Timeout {
    Timeout::Span(place, Nanoseconds)
}

#[rustfmt::skip]
pub const CALLS: &[(i64, Handling)] = &[
    (SYS_clock_gettime,     Handling::ReadClock),
    (SYS_gettimeofday,      Handling::ReadTimeOfDay),
    (SYS_time,              Handling::ReadSeconds),
    (SYS_times,             Handling::ReadTicks),

    (SYS_nanosleep,         wait(span(0), 0, Some(1))),
    (SYS_clock_nanosleep,   wait(Timeout::OfSleep, 0, Some(3))),
    (SYS_epoll_wait,        wait(Timeout::Milliseconds(3), 0, None)),
    (SYS_epoll_pwait,       wait(Timeout::Milliseconds(3), 0, None)),
    (SYS_epoll_pwait2,      wait(span(3), 0, None)),
    (SYS_poll,              wait(Timeout::Milliseconds(2), 0, None)),
    (SYS_ppoll,             wait(span(2), 0, Some(2))),
    (SYS_select,            wait(Timeout::Span(4, Microseconds), 0, Some(4))),
    (SYS_pselect6,          wait(span(4), 0, Some(4))),
    (SYS_futex,             wait(Timeout::OfFutex, ETIMEDOUT, None)),
    (SYS_futex_waitv,       wait(Timeout::Instant(3, 4), ETIMEDOUT, None)),
    (SYS_rt_sigtimedwait,   wait(span(2), EAGAIN, None)),
    (SYS_semtimedop,        wait(span(3), EAGAIN, None)),
    (SYS_mq_timedsend,      wait(Timeout::Date(4), ETIMEDOUT, None)),
    (SYS_mq_timedreceive,   wait(Timeout::Date(4), ETIMEDOUT, None)),

    (SYS_alarm,             Handling::Timer(TimerCall::Alarm)),
    (SYS_setitimer,         Handling::Timer(TimerCall::SetInterval)),
    (SYS_getitimer,         Handling::Timer(TimerCall::GetInterval)),
    (SYS_timer_create,      Handling::Timer(TimerCall::Create)),
    (SYS_timer_settime,     Handling::Timer(TimerCall::Set)),
    (SYS_timer_gettime,     Handling::Timer(TimerCall::Get)),
    (SYS_timer_getoverrun,  Handling::Timer(TimerCall::GetOverrun)),
    (SYS_timer_delete,      Handling::Timer(TimerCall::Delete)),
    (SYS_timerfd_create,    Handling::Timer(TimerCall::CreateFile)),
    (SYS_timerfd_settime,   Handling::Timer(TimerCall::SetFile)),
    (SYS_timerfd_gettime,   Handling::Timer(TimerCall::GetFile)),
    (SYS_eventfd,           Handling::Timer(TimerCall::CreateEventFile)),
    (SYS_eventfd2,          Handling::Timer(TimerCall::CreateEventFile)),

    (SYS_setsockopt,        Handling::SetSocketOption),
    (SYS_getsockopt,        Handling::GetSocketOption),
    (SYS_getrandom,         Handling::Random),
    (SYS_sched_yield,       Handling::Yield),
    (SYS_sched_setaffinity, Handling::Ignore),

    (SYS_io_uring_setup,    Handling::Refuse("io_uring, whose timeouts would be real, and was told that there is none")),
    (SYS_io_getevents,      Handling::Warn(REAL_AIO)),
    (SYS_IO_PGETEVENTS,     Handling::Warn(REAL_AIO)),
    (SYS_recvmmsg,          Handling::Warn("the timeout of recvmmsg, which stays real")),
    (SYS_ioctl,             Handling::Refuse(REAL_TIMESTAMPS)),
];

pub fn handling(number: i64) -> Option<Handling> {
    CALLS.iter().find(|(known, _)| *known == number).map(|(_, handling)| *handling)
}

/// The commands of `futex` that take a timeout, and the bits that hold the command.
pub const TIMED_FUTEXES: [i32; 5] =
    [FUTEX_WAIT, FUTEX_LOCK_PI, FUTEX_WAIT_BITSET, FUTEX_WAIT_REQUEUE_PI, FUTEX_LOCK_PI2];
pub const FUTEX_COMMAND: u64 = 0x7f;

/// Of level `SOL_SOCKET`, each in its old and its new form.
pub const RECEIVE_TIMEOUTS: [u64; 2] = [20, 66];
pub const SEND_TIMEOUTS: [u64; 2] = [21, 67];
pub const TIMESTAMPS: [u64; 6] = [29, 35, 37, 63, 64, 65];
pub const PACING: u64 = 47;
/// Of level `SOL_TCP`. They hold bytes or connections back until a real timer, and no program can tell that they do not.
const HOLDS: [u64; 2] = [TCP_CORK as u64, TCP_DEFER_ACCEPT as u64];
/// `SIOCGSTAMP` and `SIOCGSTAMPNS`, likewise.
pub const STAMP_REQUESTS: [u64; 4] = [0x8906, 0x8907, 0x8010_8906, 0x8010_8907];

/// One way in which a call's argument asks for our attention.
#[derive(Debug, Clone, Copy)]
pub enum Test {
    /// Its low half, under this mask, has this value.
    Has(usize, u64, u64),
    IsSet(usize),
    /// As an `int`.
    IsPositive(usize),
}

impl Test {
    fn holds(self, args: &[u64; 6]) -> bool {
        match self {
            Test::Has(place, mask, value) => args[place] & mask == value,
            Test::IsSet(place) => args[place] != 0,
            Test::IsPositive(place) => args[place] as i32 > 0,
        }
    }
}

/// A call is ours if all tests of any one list hold. With no list, it always is.
pub fn tests(number: i64, handling: Handling) -> Vec<Vec<Test>> {
    let is = |place, value| Test::Has(place, u32::MAX.into(), value);
    let options = |level: i32, names: &[u64]| -> Vec<_> {
        names.iter().map(|&name| vec![is(1, level as u64), is(2, name)]).collect()
    };
    match handling {
        Handling::Wait(TimedCall { timeout, .. }) => match timeout {
            Timeout::Milliseconds(place) => vec![vec![Test::IsPositive(place)]],
            Timeout::Span(place, _) | Timeout::Date(place) | Timeout::Instant(place, _) => {
                vec![vec![Test::IsSet(place)]]
            }
            Timeout::OfSleep => Vec::new(),
            Timeout::OfFutex => TIMED_FUTEXES
                .map(|command| vec![Test::Has(1, FUTEX_COMMAND, command as u64), Test::IsSet(3)])
                .into(),
        },
        Handling::SetSocketOption => {
            let of_sockets = [&RECEIVE_TIMEOUTS[..], &SEND_TIMEOUTS, &TIMESTAMPS, &[PACING]].concat();
            [options(SOL_SOCKET, &of_sockets), options(SOL_TCP, &HOLDS)].concat()
        }
        Handling::GetSocketOption => options(SOL_SOCKET, &[RECEIVE_TIMEOUTS, SEND_TIMEOUTS].concat()),
        _ if number == SYS_recvmmsg => vec![vec![Test::IsSet(4)]],
        _ if number == SYS_ioctl => STAMP_REQUESTS.map(|request| vec![is(1, request)]).into(),
        _ => Vec::new(),
    }
}

/// For where the filter stops every call.
pub fn is_ours(number: i64, handling: Handling, args: &[u64; 6]) -> bool {
    let lists = tests(number, handling);
    lists.is_empty() || lists.iter().any(|list| list.iter().all(|test| test.holds(args)))
}

/// What a thread that sleeps in a call waits for.
pub fn awaited(number: i64) -> &'static str {
    const KINDS: [(&[i64], &str); 7] = [
        (&[SYS_read, SYS_readv, SYS_recvfrom, SYS_recvmsg, SYS_recvmmsg], "data to read"),
        (&[SYS_write, SYS_writev, SYS_sendto, SYS_sendmsg, SYS_sendfile], "room to write"),
        (&[SYS_accept, SYS_accept4, SYS_connect], "a connection"),
        (
            &[
                SYS_epoll_wait,
                SYS_epoll_pwait,
                SYS_epoll_pwait2,
                SYS_poll,
                SYS_ppoll,
                SYS_select,
                SYS_pselect6,
            ],
            "its sockets or files",
        ),
        (&[SYS_futex, SYS_futex_waitv], "a lock or another thread"),
        (&[SYS_wait4, SYS_waitid], "a child"),
        (
            &[SYS_pause, SYS_rt_sigsuspend, SYS_rt_sigtimedwait],
            "a signal, or a time beyond the clock's range",
        ),
    ];
    KINDS.iter().find(|(numbers, _)| numbers.contains(&number)).map_or("the kernel", |(_, what)| what)
}
