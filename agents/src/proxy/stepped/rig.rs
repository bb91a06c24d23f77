//! A supervisor in small: threads are the programs, and every flow takes one step.

use super::SteppedProxy;
use nix::sched::{CloneFlags, CpuSet, sched_getcpu, sched_setaffinity, setns, unshare};
use nix::unistd::{Pid, gettid};
use slotnet::experiment::Experiment;
use slotnet::experiment::programs::{Delivery, Message};
use slotnet::topology::NodeId;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

#[derive(Clone, Default)]
pub struct Clock(Arc<AtomicU64>);

impl Clock {
    pub fn now(&self) -> u64 {
        self.0.load(SeqCst)
    }
}

pub struct Rig {
    pub proxy: SteppedProxy,
    pub clock: Clock,
    /// The step, the source and the length of each flow.
    pub flows: Vec<(u64, u32, usize)>,
    pub fails: fn(&Message) -> bool,
    threads: Vec<Pid>,
    in_flight: Vec<Message>,
}

fn is_awake(thread: &Pid) -> bool {
    std::fs::read_to_string(format!("/proc/self/task/{thread}/stat"))
        .is_ok_and(|stat| stat.rsplit_once(") ").is_some_and(|(_, rest)| !rest.starts_with('S')))
}

impl Rig {
    /// Hosts 0 and 1 can have programs.
    pub fn new() -> Rig {
        unshare(CloneFlags::CLONE_NEWNET)
            .expect("this test makes namespaces: run it as root, or under `unshare -Ur`");
        let mut core = CpuSet::new();
        core.set(sched_getcpu().unwrap()).unwrap();
        sched_setaffinity(Pid::from_raw(0), &core).unwrap();
        let network = Experiment::resolve(slotnet::config::Settings::default()).unwrap().network;
        let proxy = SteppedProxy::new(&network, &[NodeId(0), NodeId(1)]).unwrap();
        Rig {
            proxy,
            clock: Clock::default(),
            flows: vec![],
            fails: |_| false,
            threads: vec![],
            in_flight: vec![],
        }
    }

    /// Runs `work` on this thread, in a host's namespace. Its sockets stay there.
    pub fn at<T>(&self, host: u32, work: impl FnOnce() -> T) -> T {
        let home = std::fs::File::open("/proc/thread-self/ns/net").unwrap();
        setns(self.proxy.namespace(NodeId(host)), CloneFlags::CLONE_NEWNET).unwrap();
        let outcome = work();
        setns(home, CloneFlags::CLONE_NEWNET).unwrap();
        outcome
    }

    pub fn spawn<T: Send + 'static>(
        &mut self,
        host: u32,
        program: impl FnOnce(Clock) -> T + Send + 'static,
    ) -> JoinHandle<T> {
        let (clock, (tell, told)) = (self.clock.clone(), mpsc::channel());
        let start = move || {
            tell.send(gettid()).unwrap();
            program(clock)
        };
        let handle = self.at(host, || thread::spawn(start));
        self.threads.push(told.recv().unwrap());
        handle
    }

    /// Until nothing is in flight.
    pub fn run(&mut self) {
        loop {
            loop {
                // Twice, since one thread may wake another that we have just looked at.
                while self.threads.iter().chain(&self.threads).any(is_awake) {
                    thread::yield_now();
                }
                if !self.proxy.exchange().unwrap() {
                    break;
                }
            }
            self.in_flight.extend(self.proxy.take_messages().into_iter().map(|(message, _)| message));
            if self.in_flight.is_empty() {
                return;
            }
            let sent = self.clock.0.fetch_add(1, SeqCst);
            for message in self.in_flight.drain(..) {
                self.flows.push((sent, message.source.0, message.bytes.len()));
                let (token, has_failed) = (message.token, (self.fails)(&message));
                self.proxy.deliver(Delivery { token, bytes: (!has_failed).then_some(message.bytes) });
            }
        }
    }

    /// Runs, and gives what a program has returned.
    pub fn finish<T>(&mut self, program: JoinHandle<T>) -> T {
        self.run();
        assert!(program.is_finished(), "a program is still blocked at step {}", self.clock.now());
        program.join().unwrap()
    }
}
