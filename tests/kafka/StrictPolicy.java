import java.util.List;
import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** A provider's rules, for the topics with "strict" in their names. Like some, it names no setting. */
public class StrictPolicy implements CreateTopicPolicy {
    private static final List<String> FORBIDDEN =
            List.of("segment.bytes", "max.compaction.lag.ms", "min.insync.replicas");

    public void validate(RequestMetadata topic) {
        boolean forbidden = FORBIDDEN.stream().anyMatch(topic.configs()::containsKey);
        if (topic.topic().contains("strictest") || topic.topic().contains("strict") && forbidden) {
            throw new PolicyViolationException("not on this plan");
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
