"""The studies, each a list of parts on the one model, and their case files. Private."""

from rescore.studies._case_file import (
    FILE_NAME as FILE_NAME,
    case_file as case_file,
    plain_setting as plain_setting,
    repeating_code as repeating_code,
)
from rescore.studies._catalogue import (
    BUNDLED as BUNDLED,
    OURS as OURS,
    as_case as as_case,
    is_absent as is_absent,
    list_cases as list_cases,
    load_case as load_case,
    restore_case as restore_case,
    study_named as study_named,
)
from rescore.studies._judgement import (
    before_and_after as before_and_after,
    storms_in_words as storms_in_words,
)
from rescore.studies._new_case import first_case as first_case, new_case as new_case
from rescore.studies._recovery import Recovery as Recovery
from rescore.studies._study import (
    STUDIES as STUDIES,
    Study as Study,
    question_of as question_of,
    study_of as study_of,
    users_parts as users_parts,
)
