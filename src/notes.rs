/// What a user should know of how their files and options were taken.
#[derive(Debug, Clone, Default)]
pub struct Notes {
    pub readings: Vec<String>,
    pub remarks: Vec<String>,
    /// Options that a file's content decided, each with its value.
    pub resolved: Vec<(&'static str, String)>,
    /// The numbers may be wrong.
    pub warnings: Vec<String>,
}
