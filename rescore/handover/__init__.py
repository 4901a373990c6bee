"""A plan as a document to hand over. Private: use `rescore.write_report`."""

from rescore.handover._opendss import write_opendss as write_opendss
from rescore.handover._writing import write_report as write_report
