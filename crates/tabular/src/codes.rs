//! The codes of what reading a data file can give reason to say.

longmed_message::codes! {
    faults {
        /// The file cannot be opened or read.
        pub(crate) FILE_UNREADABLE = "file-unreadable";
        /// The file is truncated or corrupt.
        pub(crate) FILE_DAMAGED = "file-damaged";
        /// The file is in a format, or a version of one, that longmed does not read.
        pub(crate) FORMAT_UNSUPPORTED = "format-unsupported";
        /// The file's content would pass a stated limit.
        pub(crate) FILE_TOO_LARGE = "file-too-large";
        /// There is too little memory to read the file.
        pub(crate) OUT_OF_MEMORY = "out-of-memory";
        /// The file holds several tables, and the study does not say which is meant.
        pub(crate) SEVERAL_TABLES = "several-tables";
        /// The file or the sheet has no header.
        pub(crate) FILE_EMPTY = "file-empty";
        /// An option for reading the file has a value that cannot apply.
        pub(crate) BAD_READING_OPTION = "bad-reading-option";
        /// The text is not valid in its encoding.
        pub(crate) BAD_ENCODING = "bad-encoding";
        /// A line has too many or too few cells, or a stray quote.
        pub(crate) MALFORMED_LINE = "malformed-line";
        /// A column that is asked for is absent, or is not the only one of its name.
        pub(crate) COLUMN_NOT_FOUND = "column-not-found";
        /// A column has no plain value in each row.
        pub(crate) COLUMN_UNREADABLE = "column-unreadable";
        /// A column's decimal mark is in doubt.
        pub(crate) DECIMAL_MARK_UNCLEAR = "decimal-mark-unclear";
        /// A column of numbers has a cell that is not a plain, finite number.
        pub(crate) NOT_A_NUMBER = "not-a-number";
        /// A column that must hold dates has something else.
        pub(crate) NOT_A_DATE = "not-a-date";
        /// The order of day and month, or the century, is in doubt.
        pub(crate) DATE_UNCLEAR = "date-unclear";
    }
    notices {
        /// An option for reading has no effect on the file.
        pub(crate) READING_OPTION_UNUSED = "reading-option-unused";
        /// Which sheet, header or row names were taken, where the study did not say.
        pub(crate) LAYOUT_ASSUMED = "layout-assumed";
        /// Rows that are empty or deleted were skipped.
        pub(crate) ROWS_IGNORED = "rows-ignored";
        /// How the marks within numbers were read.
        pub(crate) NUMBER_FORMAT = "number-format";
        /// The order of day and month, or the time zone, in which dates were read.
        pub(crate) DATES_READ = "dates-read";
        /// How many of a column's values are read as missing, and why.
        pub(crate) READ_AS_MISSING = "read-as-missing";
        /// How a column's levels or labels were read.
        pub(crate) LEVELS_READ = "levels-read";
        /// The file names a weight variable, which is not used unless the study names it too.
        pub(crate) FILE_WEIGHT_IGNORED = "file-weight-ignored";
    }
    warnings {
        /// Text is not valid in the expected encoding and is read as Windows-1252. This is a warning if a text file has
        /// four or more bytes in a row that are not ASCII, as in other scripts than the Latin, or if the file declares
        /// an encoding that longmed does not know. Otherwise it is a notice.
        ///
        /// Name the file's encoding in `[data] encoding`, or save it as UTF-8.
        pub(crate) ENCODING_ASSUMED = "encoding-assumed";
        /// The last row starts with "Total", and the cell above that is not a number. Below a number, this is an error.
        ///
        /// Delete the row if it sums up the others.
        pub(crate) TOTAL_ROW = "total-row";
        /// A column that is read as levels holds both numbers and words.
        ///
        /// List any that mean a missing value in `[data] missing`, or correct the file.
        pub(crate) NUMBERS_AND_WORDS = "numbers-and-words";
        /// While `longmed init` looks through a file, a column that could not be read as numbers is read as text. The
        /// same holds for a column that only `[data] keep` names, and for another program's file that a stage reads.
        ///
        /// Mend what the message names before a study uses that column.
        pub(crate) READ_AS_TEXT = "read-as-text";
        /// A column has a customary code such as -9 or 999 well apart from its other values, or a level or label such
        /// as "refused" or "unknown".
        ///
        /// List it in `[data] missing` if it means a missing value. Otherwise it is analysed as it stands.
        pub(crate) POSSIBLE_MISSING_CODE = "possible-missing-code";
        /// A column of words has the text NA, which is read as missing, although its format has missing values of its
        /// own or the column's other values are also codes of two capital letters.
        ///
        /// If NA is a real value, list it with the other levels in `[data.levels]`. If not, list it in `[data] missing`.
        pub(crate) TEXT_NA = "text-na";
        /// Two levels or value labels of a column differ only in letter case or spaces.
        ///
        /// Correct the file if they mean the same, as they are kept apart.
        pub(crate) LEVELS_ALIKE = "levels-alike";
    }
}
